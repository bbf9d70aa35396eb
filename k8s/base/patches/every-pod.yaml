apiVersion: apps/v1
kind: Deployment
metadata:
  name: every-pod
spec:
  template:
    spec:
      # A Service named vasomon would otherwise set VASOMON_PORT to tcp://...
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - {name: tmp, emptyDir: {}}
      initContainers:
        # No pod runs ahead of its schema. Migrations take turns under a database lock.
        - name: migrate
          args: [migrate]
          env:
            - name: VASOMON_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: vasomon, key: database-url}
          resources:
            requests: {cpu: 100m, memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      containers:
        - name: service
          env:
            - name: VASOMON_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: vasomon, key: database-url}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
