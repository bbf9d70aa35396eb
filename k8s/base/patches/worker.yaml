apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  template:
    spec:
      # Longer than VASOMON_TASK_TIME_LIMIT_S.
      terminationGracePeriodSeconds: 130
      containers:
        - name: service
          env:
            - name: VASOMON_REDIS_URL
              valueFrom:
                secretKeyRef: {name: vasomon, key: redis-url}
          # Not a start-up probe: neither compiling in dsp nor waiting for Redis should end in a restart.
          readinessProbe:
            exec: {command: [test, -e, /tmp/ready]}
            periodSeconds: 5
            timeoutSeconds: 5
