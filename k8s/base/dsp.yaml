apiVersion: apps/v1
kind: Deployment
metadata:
  name: dsp
  labels: {app.kubernetes.io/component: worker}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: dsp}
  template:
    metadata:
      labels: {app.kubernetes.io/name: dsp}
    spec:
      containers:
        - name: service
          image: vasomon-dsp
          env:
            - name: VASOMON_DATABASE_URL
              value: postgresql://vasomon_dsp@$(PGHOST):$(PGPORT)/$(PGDATABASE)
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: {name: vasomon, key: VASOMON_DATABASE_PASSWORD_DSP}
          resources:
            requests: {cpu: 500m, memory: 704Mi}
            limits: {cpu: "1", memory: 1536Mi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: dsp
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: dsp}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: dsp
spec:
  scaleTargetRef: {name: dsp}
  minReplicaCount: 2
  maxReplicaCount: 12
  triggers:
    - type: postgresql
      authenticationRef: {name: queue}
      metadata:
        userName: vasomon_dsp
        query: SELECT count(*) FROM pending WHERE stage = 'dsp' AND parked_at IS NULL
        targetQueryValue: "50"
