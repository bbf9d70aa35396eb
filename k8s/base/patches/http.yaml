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
          lifecycle:
            # The Ingress keeps sending requests for a moment after a pod is told to stop.
            preStop:
              exec: {command: [sleep, "5"]}
