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
      containers:
        - name: service
          image: vasomon-inference
          env:
            - name: VASOMON_DATABASE_URL
              value: postgresql://vasomon_inference@$(PGHOST):$(PGPORT)/$(PGDATABASE)
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: {name: vasomon, key: VASOMON_DATABASE_PASSWORD_INFERENCE}
          resources:
            requests: {cpu: 100m, memory: 192Mi}
            limits: {cpu: "1", memory: 512Mi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: inference
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: inference}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: inference
spec:
  scaleTargetRef: {name: inference}
  minReplicaCount: 2
  maxReplicaCount: 4
  triggers:
    - type: postgresql
      authenticationRef: {name: queue}
      metadata:
        userName: vasomon_dsp
        query: SELECT count(*) FROM pending WHERE stage = 'inference' AND parked_at IS NULL
        targetQueryValue: "100"
