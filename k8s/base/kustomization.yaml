# Do not apply this base by itself. Apply an overlay, as docs/operate/kubernetes.md describes.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: vasomon

resources:
  - namespace.yaml
  - migrate.yaml
  - ingest.yaml
  - dsp.yaml
  - inference.yaml
  - notify.yaml
  - accounts.yaml
  - gateway.yaml
  - queue-access.yaml
  - ingress.yaml
  - network.yaml

configMapGenerator:
  - name: settings
    literals:
      - DATABASE_OWNER=vasomon
      - PGDATABASE=vasomon
      - PGPORT=5432
      - REDIS_PORT=6379
      # Trusting all private addresses is safe: the network policy lets only the Ingress controller reach the API.
      - VASOMON_TRUSTED_PROXIES=10.0.0.0/8,100.64.0.0/10,172.16.0.0/12,192.168.0.0/16

configurations:
  - keda-references.yaml

labels:
  - pairs: {app.kubernetes.io/part-of: vasomon}
    includeTemplates: true

patches:
  - path: patches/every-pod.yaml
    target: {kind: Deployment|Job}
  - path: patches/every-service.yaml
    target: {kind: Deployment}
  - path: patches/http.yaml
    target: {kind: Deployment, labelSelector: app.kubernetes.io/component=http}
  - path: patches/worker.yaml
    target: {kind: Deployment, labelSelector: app.kubernetes.io/component=worker}
  - path: patches/redis-user.yaml
    target: {kind: Deployment, name: ingest|dsp|inference|notify}

images:
  - {name: vasomon-ingest, newTag: 0.1.0}
  - {name: vasomon-dsp, newTag: 0.1.0}
  - {name: vasomon-inference, newTag: 0.1.0}
  - {name: vasomon-notify, newTag: 0.1.0}
  - {name: vasomon-accounts, newTag: 0.1.0}
  - {name: vasomon-gateway, newTag: 0.1.0}
