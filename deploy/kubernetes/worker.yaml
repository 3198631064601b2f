# The fits. docs/operations.md says how to make the secret `trmv`.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: trmv-worker
spec:
  replicas: 2
  selector:
    matchLabels: {app: trmv, role: worker}
  template:
    metadata:
      labels: {app: trmv, role: worker}
    spec:
      # Otherwise the Service named trmv would set TRMV_* variables of its own.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: trmv
          image: trmv:0.2.0
          args: [worker, --workers, "1"]
          env:
            - name: TRMV_DATABASE
              valueFrom:
                secretKeyRef: {name: trmv, key: database}
          ports:
            - {name: http, containerPort: 8080}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          startupProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 3
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 3
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 3
          resources:
            requests: {cpu: "2", memory: 2Gi}
            limits: {cpu: "4", memory: 10Gi}
