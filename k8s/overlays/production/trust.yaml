# The authorities that signed the servers' certificates.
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
