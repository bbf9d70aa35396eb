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
      containers:
        - name: service
          image: vasomon-notify
          env:
            - name: VASOMON_DATABASE_URL
              value: postgresql://vasomon_notify@$(PGHOST):$(PGPORT)/$(PGDATABASE)
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: {name: vasomon, key: VASOMON_DATABASE_PASSWORD_NOTIFY}
            - name: VASOMON_DESTINATIONS
              valueFrom:
                secretKeyRef: {name: vasomon, key: VASOMON_DESTINATIONS, optional: true}
          resources:
            requests: {cpu: 100m, memory: 192Mi}
            limits: {cpu: "1", memory: 512Mi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: notify
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: notify}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: notify
spec:
  scaleTargetRef: {name: notify}
  minReplicaCount: 2
  maxReplicaCount: 4
  triggers:
    - type: postgresql
      authenticationRef: {name: queue}
      metadata:
        userName: vasomon_dsp
        query: SELECT count(*) FROM pending WHERE stage = 'notify' AND parked_at IS NULL
        targetQueryValue: "100"
