# This Job migrates the database schema. New pods take no work until it is done.
# If two migrations run at once, a database lock makes one wait for the other.
apiVersion: batch/v1
kind: Job
metadata:
  name: migrate
spec:
  backoffLimit: 10
  # A Job cannot be changed, so it must be gone before the next release is applied.
  ttlSecondsAfterFinished: 600
  template:
    metadata:
      labels: {app.kubernetes.io/name: migrate}
    spec:
      restartPolicy: Never
      containers:
        - name: service
          image: vasomon-gateway
          args: [migrate]
          env:
            - name: VASOMON_DATABASE_URL
              value: postgresql://$(DATABASE_OWNER)@$(PGHOST):$(PGPORT)/$(PGDATABASE)
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: {name: vasomon, key: POSTGRES_PASSWORD}
            - name: VASOMON_DATABASE_PASSWORD_INGEST
              valueFrom:
                secretKeyRef: {name: vasomon, key: VASOMON_DATABASE_PASSWORD_INGEST}
            - name: VASOMON_DATABASE_PASSWORD_DSP
              valueFrom:
                secretKeyRef: {name: vasomon, key: VASOMON_DATABASE_PASSWORD_DSP}
            - name: VASOMON_DATABASE_PASSWORD_INFERENCE
              valueFrom:
                secretKeyRef: {name: vasomon, key: VASOMON_DATABASE_PASSWORD_INFERENCE}
            - name: VASOMON_DATABASE_PASSWORD_NOTIFY
              valueFrom:
                secretKeyRef: {name: vasomon, key: VASOMON_DATABASE_PASSWORD_NOTIFY}
            - name: VASOMON_DATABASE_PASSWORD_ACCOUNTS
              valueFrom:
                secretKeyRef: {name: vasomon, key: VASOMON_DATABASE_PASSWORD_ACCOUNTS}
            - name: VASOMON_DATABASE_PASSWORD_GATEWAY
              valueFrom:
                secretKeyRef: {name: vasomon, key: VASOMON_DATABASE_PASSWORD_GATEWAY}
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {cpu: "1", memory: 256Mi}
