# This overlay is for trying Vasomon. PostgreSQL and Redis run in the cluster, with no TLS and no backup.
# Each service has one replica when there is little load.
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
      # The host name includes the namespace, because KEDA connects from another namespace.
      - PGHOST=postgres.vasomon.svc
      - PGSSLMODE=disable
      - REDIS_SCHEME=redis
      - REDIS_HOST=redis.vasomon.svc
      - REDIS_OPTIONS=
      - VASOMON_PUBLIC_URL=http://vasomon.localhost
      # This is the size of the database's volume, minus room for the write-ahead log.
      - VASOMON_DATABASE_CAPACITY_GB=19

patches:
  - target: {kind: HorizontalPodAutoscaler}
    patch: '[{"op": "replace", "path": "/spec/minReplicas", "value": 1}, {"op": "replace", "path": "/spec/maxReplicas", "value": 2}]'
  - target: {kind: ScaledObject}
    patch: '[{"op": "replace", "path": "/spec/minReplicaCount", "value": 1}, {"op": "replace", "path": "/spec/maxReplicaCount", "value": 3}]'
