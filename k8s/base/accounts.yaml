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
      containers:
        - name: service
          image: vasomon-accounts
          env:
            - name: VASOMON_DATABASE_URL
              value: postgresql://vasomon_accounts@$(PGHOST):$(PGPORT)/$(PGDATABASE)
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: {name: vasomon, key: VASOMON_DATABASE_PASSWORD_ACCOUNTS}
            - name: VASOMON_SIGNING_SECRET
              valueFrom:
                secretKeyRef: {name: vasomon, key: VASOMON_SIGNING_SECRET}
            - name: VASOMON_PREVIOUS_SIGNING_SECRET
              valueFrom:
                secretKeyRef: {name: vasomon, key: VASOMON_PREVIOUS_SIGNING_SECRET, optional: true}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {cpu: "2", memory: 512Mi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: accounts
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: accounts}
---
apiVersion: v1
kind: Service
metadata:
  name: accounts
spec:
  selector: {app.kubernetes.io/name: accounts}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: accounts
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: accounts}
  minReplicas: 2
  maxReplicas: 3
  metrics:
    # A process can use at most one core, and the target is half of that.
    - type: Resource
      resource:
        name: cpu
        target: {type: AverageValue, averageValue: 500m}
