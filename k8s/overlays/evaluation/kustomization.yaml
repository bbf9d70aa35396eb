# To try Vasomon: PostgreSQL and Redis in the cluster, no TLS, no backup, one replica of each service at rest.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: vasomon

resources:
  - ../../base
  - postgres.yaml
  - redis.yaml

configMapGenerator:
  - name: settings
    behavior: merge
    literals:
      # With the namespace, because KEDA connects from its own.
      - PGHOST=postgres.vasomon.svc
      - PGSSLMODE=disable
      - REDIS_SCHEME=redis
      - REDIS_HOST=redis.vasomon.svc
      - REDIS_OPTIONS=
      - VASOMON_PUBLIC_URL=http://vasomon.localhost
      # The volume, less room for the write-ahead log.
      - VASOMON_DATABASE_CAPACITY_GB=19

patches:
  - target: {kind: HorizontalPodAutoscaler}
    patch: '[{"op": "replace", "path": "/spec/minReplicas", "value": 1}, {"op": "replace", "path": "/spec/maxReplicas", "value": 2}]'
  - target: {kind: ScaledObject}
    patch: '[{"op": "replace", "path": "/spec/minReplicaCount", "value": 1}, {"op": "replace", "path": "/spec/maxReplicaCount", "value": 3}]'
