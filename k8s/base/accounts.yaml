apiVersion: apps/v1
kind: Deployment
metadata:
  name: accounts
  labels: {app.kubernetes.io/component: http}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: accounts}
  template:
    metadata:
      labels: {app.kubernetes.io/name: accounts}
    spec:
      initContainers:
        - name: migrate
          image: vasomon-accounts
      containers:
        - name: service
          image: vasomon-accounts
          args: [serve, accounts]
          env:
            - name: VASOMON_SIGNING_SECRET
              valueFrom:
                secretKeyRef: {name: vasomon, key: signing-secret}
            - name: VASOMON_PREVIOUS_SIGNING_SECRET
              valueFrom:
                secretKeyRef: {name: vasomon, key: previous-signing-secret, optional: true}
            # Narrow this to the Ingress controller's pods.
            - name: VASOMON_TRUSTED_PROXIES
              value: 10.0.0.0/8,172.16.0.0/12,192.168.0.0/16
          resources:
            requests: {cpu: 100m, memory: 256Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: accounts
spec:
  selector: {app.kubernetes.io/name: accounts}
  ports:
    - {name: http, port: 8000, targetPort: http}
