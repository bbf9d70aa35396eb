apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  template:
    spec:
      # Longer than VASOMON_TASK_TIME_LIMIT_S, so that the batch in hand is finished.
      terminationGracePeriodSeconds: 130
