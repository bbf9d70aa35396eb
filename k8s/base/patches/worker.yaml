apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  template:
    spec:
      # This is longer than VASOMON_TASK_TIME_LIMIT_S, so that a worker can finish its current batch.
      terminationGracePeriodSeconds: 130
