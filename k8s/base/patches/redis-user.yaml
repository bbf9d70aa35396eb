apiVersion: apps/v1
kind: Deployment
metadata:
  name: redis-user
spec:
  template:
    spec:
      containers:
        - name: service
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: vasomon, key: REDIS_PASSWORD}
            - name: VASOMON_REDIS_URL
              value: $(REDIS_SCHEME)://:$(REDIS_PASSWORD)@$(REDIS_HOST):$(REDIS_PORT)/0$(REDIS_OPTIONS)
