# One sweep on Kubernetes, with KubeRay 1.6 or newer. Push the image to your registry and name it in both places.
# Keep a tag other than `latest`: without one, the pod that submits the job always pulls the image.
# For a private registry, give the namespace's service account a pull secret: see docs/cluster.md.
#   kubectl apply --filename docker/rayjob.yaml
# The results stay on the volume. A job that is run again goes on from them.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: irs-slp-data
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: irs-slp
spec:
  entrypoint: >-
    irs-slp sweep experiment=quickstart trials=1000 output=/data/quickstart
    runner=cluster runner.address=auto runner.worker_wait_s=1800
  shutdownAfterJobFinishes: true
  # KubeRay submits the sweep only when every replica is ready. Fail if that takes longer than this.
  preRunningDeadlineSeconds: 1800
  # The limit on the whole job, which also covers the pod that submits it. Raise it for a longer sweep.
  activeDeadlineSeconds: 86400
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams:
        num-cpus: "0"
        resources: '"{\"TPU\": 0}"'
      template:
        spec:
          securityContext:
            runAsNonRoot: true
            runAsUser: 1000
            fsGroup: 1000
          containers:
            - name: head
              image: irs-slp:local
              imagePullPolicy: IfNotPresent
              securityContext:
                allowPrivilegeEscalation: false
              ports:  # or the service lists KubeRay's defaults, Ray Client's among them
                - {name: gcs-server, containerPort: 6379}
                - {name: dashboard, containerPort: 8265}
              resources:
                requests: {cpu: "2", memory: 4Gi}
                limits: {cpu: "2", memory: 4Gi}
              volumeMounts:
                - {name: data, mountPath: /data}
          volumes:
            - name: data
              persistentVolumeClaim:
                claimName: irs-slp-data
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 0
        maxReplicas: 250
        rayStartParams:
          resources: '"{\"TPU\": 0}"'
        template:
          spec:
            securityContext:
              runAsNonRoot: true
              runAsUser: 1000
            containers:
              - name: worker
                image: irs-slp:local
                imagePullPolicy: IfNotPresent
                securityContext:
                  allowPrivilegeEscalation: false
                resources:
                  requests: {cpu: "4", memory: 4Gi}
                  limits: {cpu: "4", memory: 4Gi}
