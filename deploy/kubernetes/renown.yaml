# One member. It needs the Secret "renown", with the config.toml, genesis.json
# and key.json of its home; see docs/deploy.md.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: renown
spec:
  # Never more: each replica would have the same key and its own signed/.
  replicas: 1
  serviceName: renown
  # Under OrderedReady a pod that is not ready, as on a halted chain, cannot be updated.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: renown}
  template:
    metadata:
      labels: {app.kubernetes.io/name: renown}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: renown
          image: renown # Name the image in your own registry, by its digest.
          imagePullPolicy: IfNotPresent
          args: [node, --home, /var/lib/renown]
          ports:
            - {name: peers, containerPort: 26656}
            - {name: rpc, containerPort: 26657}
          # Readiness also depends on the other members, so it must not restart this one.
          startupProbe:
            tcpSocket: {port: rpc}
            periodSeconds: 5
            failureThreshold: 120
          livenessProbe:
            tcpSocket: {port: rpc}
            periodSeconds: 20
            failureThreshold: 6
          readinessProbe:
            exec:
              command: [renown, ready, --home, /var/lib/renown]
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: home, mountPath: /var/lib/renown}
            - {name: files, mountPath: /var/lib/renown/config.toml, subPath: config.toml, readOnly: true}
            - {name: files, mountPath: /var/lib/renown/genesis.json, subPath: genesis.json, readOnly: true}
            - {name: files, mountPath: /var/lib/renown/key.json, subPath: key.json, readOnly: true}
      volumes:
        - name: files
          secret:
            secretName: renown
            defaultMode: 288 # 0440
  # This holds signed/. Never delete it, or restore a snapshot of it, and keep the key.
  volumeClaimTemplates:
    - metadata:
        name: home
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 100Gi}
---
# Clients inside the cluster, who reach the node only while it is ready.
apiVersion: v1
kind: Service
metadata:
  name: renown
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: renown}
  ports:
    - {name: rpc, port: 26657, targetPort: rpc}
---
# The other members. The node cannot become ready until they reach it.
apiVersion: v1
kind: Service
metadata:
  name: renown-peers
spec:
  type: LoadBalancer
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: renown}
  ports:
    - {name: peers, port: 26656, targetPort: peers}
