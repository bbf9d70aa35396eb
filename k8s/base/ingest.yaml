apiVersion: apps/v1
kind: Deployment
metadata:
  name: ingest
  labels: {app.kubernetes.io/component: http}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: ingest}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ingest}
    spec:
      initContainers:
        - name: migrate
          image: vasomon-ingest
      containers:
        - name: service
          image: vasomon-ingest
          args: [serve, ingest]
          env:
            - name: VASOMON_REDIS_URL
              valueFrom:
                secretKeyRef: {name: vasomon, key: redis-url}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: ingest
spec:
  selector: {app.kubernetes.io/name: ingest}
  ports:
    - {name: http, port: 8000, targetPort: http}
