apiVersion: apps/v1
kind: Deployment
metadata:
  name: http
spec:
  template:
    spec:
      terminationGracePeriodSeconds: 20
      containers:
        - name: service
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            # Longer than a request waits for a database connection.
            timeoutSeconds: 8
          lifecycle:
            # The Ingress keeps sending requests for a moment after a pod is told to stop.
            preStop:
              exec: {command: [sleep, "5"]}
