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
      containers:
        - name: service
          image: vasomon-ingest
          env:
            - name: VASOMON_DATABASE_URL
              value: postgresql://vasomon_ingest@$(PGHOST):$(PGPORT)/$(PGDATABASE)
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: {name: vasomon, key: VASOMON_DATABASE_PASSWORD_INGEST}
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {cpu: "2", memory: 2Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ingest
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: ingest}
---
apiVersion: v1
kind: Service
metadata:
  name: ingest
spec:
  selector: {app.kubernetes.io/name: ingest}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: ingest
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: ingest}
  minReplicas: 2
  maxReplicas: 8
  metrics:
    # A process can use at most one core, and the target is half of that.
    - type: Resource
      resource:
        name: cpu
        target: {type: AverageValue, averageValue: 500m}
