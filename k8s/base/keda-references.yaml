# Kustomize adds a hash of the contents to the ConfigMap's name, so that changing a setting replaces the pods.
# This file makes Kustomize put the same name into KEDA's reference to the ConfigMap.
nameReference:
  - kind: ConfigMap
    fieldSpecs:
      - {kind: TriggerAuthentication, path: spec/configMapTargetRef/name}
