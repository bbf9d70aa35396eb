apiVersion: apps/v1
kind: Deployment
metadata:
  name: dsp
  labels: {app.kubernetes.io/component: worker}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: dsp}
  template:
    metadata:
      labels: {app.kubernetes.io/name: dsp}
    spec:
      initContainers:
        - name: migrate
          image: vasomon-dsp
      containers:
        - name: service
          image: vasomon-dsp
          args: [serve, dsp]
          resources:
            requests: {cpu: 500m, memory: 512Mi}
