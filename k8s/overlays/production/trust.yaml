# This patch gives each pod the certificate authorities that signed the certificates of PostgreSQL and Redis.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: trust
spec:
  template:
    spec:
      volumes:
        - {name: server-ca, configMap: {name: server-ca}}
      containers:
        - name: service
          volumeMounts:
            - {name: server-ca, mountPath: /etc/vasomon, readOnly: true}
