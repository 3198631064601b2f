# The API and the dashboard. docs/operations.md says how to make the secret `trmv`.
apiVersion: v1
kind: Service
metadata:
  name: trmv
spec:
  selector: {app: trmv, role: server}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: trmv-server
spec:
  minAvailable: 1
  selector:
    matchLabels: {app: trmv, role: server}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: trmv-server
spec:
  replicas: 2
  selector:
    matchLabels: {app: trmv, role: server}
  template:
    metadata:
      labels: {app: trmv, role: server}
    spec:
      # Otherwise the Service named trmv would set TRMV_* variables of its own.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - name: keys
          secret: {secretName: trmv}
      containers:
        - name: trmv
          image: trmv:0.2.0
          args: [serve, --workers, "0"]
          env:
            - name: TRMV_DATABASE
              valueFrom:
                secretKeyRef: {name: trmv, key: database}
            - {name: TRMV_READ_KEY_FILE, value: /keys/read.keys}
            - {name: TRMV_WRITE_KEY_FILE, value: /keys/write.keys}
          volumeMounts:
            - {name: keys, mountPath: /keys, readOnly: true}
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
          # Not /readyz: when the database is down, that would take every replica out of the
          # Service, though all of them can still predict.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 3
          lifecycle:
            # Time for the Service to stop sending requests, before SIGTERM closes the port.
            preStop:
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 8Gi}
