# deploy/nginx.conf has the same routes.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: vasomon
  annotations:
    # For controllers that read ingress-nginx's annotations, and sized for an uploaded file. Bodies pass
    # unbuffered, so each service checks access and its own smaller limit before one is read.
    nginx.ingress.kubernetes.io/proxy-body-size: "536870912"
    nginx.ingress.kubernetes.io/proxy-request-buffering: "off"
    nginx.ingress.kubernetes.io/proxy-read-timeout: "900"
    # Paths name patients.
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
