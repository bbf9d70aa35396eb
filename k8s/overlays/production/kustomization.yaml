# This overlay uses your own PostgreSQL and Redis, and TLS on every connection that leaves the cluster.
# It needs a file site.env: see site.env.example.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: vasomon

resources:
  - ../../base

configMapGenerator:
  - name: settings
    behavior: merge
    envs: [site.env]
    literals:
      - PGSSLMODE=verify-full
      - PGSSLROOTCERT=/etc/vasomon/ca.crt
      - REDIS_SCHEME=rediss
      - REDIS_OPTIONS=?ssl_cert_reqs=required&ssl_ca_certs=/etc/vasomon/ca.crt

patches:
  - path: trust.yaml
    target: {kind: Deployment|Job}
  - target: {kind: Ingress}
    patch: '[{"op": "add", "path": "/spec/tls", "value": [{"hosts": ["unset"], "secretName": "vasomon-tls"}]}]'
  - target: {kind: NetworkPolicy, name: to-postgres|to-redis}
    patch: '[{"op": "replace", "path": "/spec/egress/0/to", "value": [{"ipBlock": {"cidr": "unset"}}]}]'

replacements:
  - path: choices.yaml
