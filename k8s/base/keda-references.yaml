# The ConfigMap's name gets a hash of its contents, so that a change rolls the pods. KEDA must follow it.
nameReference:
  - kind: ConfigMap
    fieldSpecs:
      - {kind: TriggerAuthentication, path: spec/configMapTargetRef/name}
