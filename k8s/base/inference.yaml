apiVersion: apps/v1
kind: Deployment
metadata:
  name: inference
  labels: {app.kubernetes.io/component: worker}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: inference}
  template:
    metadata:
      labels: {app.kubernetes.io/name: inference}
    spec:
      initContainers:
        - name: migrate
          image: vasomon-inference
      containers:
        - name: service
          image: vasomon-inference
          args: [serve, inference]
          resources:
            requests: {cpu: 100m, memory: 256Mi}
