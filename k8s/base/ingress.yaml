# deploy/nginx.conf has the same routes.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: vasomon
  annotations:
    # These annotations are for controllers that read those of ingress-nginx. The limits allow for an uploaded file.
    # Bodies are not buffered, so each service can check access and its own smaller limit before it reads a body.
    nginx.ingress.kubernetes.io/proxy-body-size: "536870912"
    nginx.ingress.kubernetes.io/proxy-request-buffering: "off"
    nginx.ingress.kubernetes.io/proxy-read-timeout: "900"
    # The access log is off because request paths hold patients' ids.
    nginx.ingress.kubernetes.io/enable-access-log: "false"
spec:
  rules:
    - host: vasomon.localhost
      http:
        paths:
          - path: /v1/recordings
            pathType: Prefix
            backend:
              service: {name: ingest, port: {name: http}}
          - path: /v1/uploads
            pathType: Prefix
            backend:
              service: {name: ingest, port: {name: http}}
          - path: /v1/auth
            pathType: Prefix
            backend:
              service: {name: accounts, port: {name: http}}
          - path: /v1/accounts
            pathType: Prefix
            backend:
              service: {name: accounts, port: {name: http}}
          - path: /
            pathType: Prefix
            backend:
              service: {name: gateway, port: {name: http}}
