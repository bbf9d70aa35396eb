apiVersion: apps/v1
kind: Deployment
metadata:
  name: notify
  labels: {app.kubernetes.io/component: worker}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: notify}
  template:
    metadata:
      labels: {app.kubernetes.io/name: notify}
    spec:
      initContainers:
        - name: migrate
          image: vasomon-notify
      containers:
        - name: service
          image: vasomon-notify
          args: [serve, notify]
          env:
            - name: VASOMON_DESTINATIONS
              valueFrom:
                secretKeyRef: {name: vasomon, key: destinations, optional: true}
            - name: VASOMON_PUBLIC_URL
              valueFrom:
                secretKeyRef: {name: vasomon, key: public-url, optional: true}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
