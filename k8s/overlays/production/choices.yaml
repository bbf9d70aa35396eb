# These replacements put the values of site.env into the manifests. A missing value stops the build.
- source: {kind: ConfigMap, name: settings, fieldPath: data.REGISTRY}
  targets:
    - select: {kind: Deployment}
      fieldPaths: [spec.template.spec.containers.0.image]
      options: {delimiter: "/", index: -1}
    - select: {kind: Job}
      fieldPaths: [spec.template.spec.containers.0.image]
      options: {delimiter: "/", index: -1}
- source: {kind: ConfigMap, name: settings, fieldPath: data.VASOMON_PUBLIC_URL, options: {delimiter: "/", index: 2}}
  targets:
    - select: {kind: Ingress}
      fieldPaths: [spec.rules.0.host, spec.tls.0.hosts.0]
- source: {kind: ConfigMap, name: settings, fieldPath: data.POSTGRES_NETWORK}
  targets:
    - select: {kind: NetworkPolicy, name: to-postgres}
      fieldPaths: [spec.egress.0.to.0.ipBlock.cidr]
- source: {kind: ConfigMap, name: settings, fieldPath: data.PGPORT}
  targets:
    - select: {kind: NetworkPolicy, name: to-postgres}
      fieldPaths: [spec.egress.0.ports.0.port]
- source: {kind: ConfigMap, name: settings, fieldPath: data.REDIS_NETWORK}
  targets:
    - select: {kind: NetworkPolicy, name: to-redis}
      fieldPaths: [spec.egress.0.to.0.ipBlock.cidr]
- source: {kind: ConfigMap, name: settings, fieldPath: data.REDIS_PORT}
  targets:
    - select: {kind: NetworkPolicy, name: to-redis}
      fieldPaths: [spec.egress.0.ports.0.port]
# The pods read the remaining values from the ConfigMap. They are copied into annotations only so that the
# build fails when one is missing.
- source: {kind: ConfigMap, name: settings, fieldPath: data.PGHOST}
  targets:
    - select: {kind: Namespace}
      fieldPaths: [metadata.annotations.postgres]
      options: {create: true}
- source: {kind: ConfigMap, name: settings, fieldPath: data.REDIS_HOST}
  targets:
    - select: {kind: Namespace}
      fieldPaths: [metadata.annotations.redis]
      options: {create: true}
- source: {kind: ConfigMap, name: settings, fieldPath: data.VASOMON_RAW_RETENTION_DAYS}
  targets:
    - select: {kind: Namespace}
      fieldPaths: [metadata.annotations.raw-retention-days]
      options: {create: true}
- source: {kind: ConfigMap, name: settings, fieldPath: data.VASOMON_DATABASE_CAPACITY_GB}
  targets:
    - select: {kind: Namespace}
      fieldPaths: [metadata.annotations.database-capacity-gb]
      options: {create: true}
