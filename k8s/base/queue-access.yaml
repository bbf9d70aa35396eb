# KEDA uses this connection to count the recordings that wait for each worker. It must count them in PostgreSQL:
# one message in Redis wakes a worker for any number of recordings, so Redis' lists stay short under any backlog.
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: queue
spec:
  configMapTargetRef:
    - {parameter: host, name: settings, key: PGHOST}
    - {parameter: port, name: settings, key: PGPORT}
    - {parameter: dbName, name: settings, key: PGDATABASE}
    - {parameter: sslmode, name: settings, key: PGSSLMODE}
  secretTargetRef:
    - {parameter: password, name: vasomon, key: VASOMON_DATABASE_PASSWORD_DSP}
