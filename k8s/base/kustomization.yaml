# Needs PostgreSQL, Redis and a Secret named vasomon: see docs/deploy.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ingest.yaml
  - dsp.yaml
  - inference.yaml
  - notify.yaml
  - accounts.yaml
  - gateway.yaml
  - ingress.yaml

labels:
  - pairs: {app.kubernetes.io/part-of: vasomon}
    includeSelectors: true

patches:
  - path: patches/every-pod.yaml
    target: {kind: Deployment}
  - path: patches/http.yaml
    target: {kind: Deployment, labelSelector: app.kubernetes.io/component=http}
  - path: patches/worker.yaml
    target: {kind: Deployment, labelSelector: app.kubernetes.io/component=worker}

images:
  - {name: vasomon-ingest, newTag: 0.1.0}
  - {name: vasomon-dsp, newTag: 0.1.0}
  - {name: vasomon-inference, newTag: 0.1.0}
  - {name: vasomon-notify, newTag: 0.1.0}
  - {name: vasomon-accounts, newTag: 0.1.0}
  - {name: vasomon-gateway, newTag: 0.1.0}
