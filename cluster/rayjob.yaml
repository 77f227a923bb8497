# One sweep on Kubernetes, for KubeRay 1.6 or later. See docs/lookup/cluster-launch.md.
# The claim for the results is not defined here, so that `kubectl delete -f` cannot take them along.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: mlls-sweep
spec:
  # Asking for no entrypoint resources keeps the driver on the head, where the volumes are.
  entrypoint: mlls-dist sweep /study/spec.toml --out /results/sweep --address auto
  backoffLimit: 2 # a retry gets a new cluster and resumes from the results
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token # KubeRay generates it, as a Secret
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # the head's CPUs are for the driver
        disable-usage-stats: "true"
      template:
        spec:
          securityContext:
            fsGroup: 1000 # lets the image's user write to the claim
          containers:
            - name: head
              image: &image registry.example.org/mlls-dist:0.2.0
              resources:
                requests: { cpu: "2", memory: 4Gi }
                limits: { cpu: "2", memory: 4Gi }
              volumeMounts:
                - { name: study, mountPath: /study, readOnly: true }
                - { name: results, mountPath: /results }
          volumes:
            - name: study
              configMap: { name: mlls-study }
            - name: results
              persistentVolumeClaim: { claimName: mlls-results }
    workerGroupSpecs:
      - groupName: workers
        # To have it scale, widen this range, set enableInTreeAutoscaling, and give the sweep --workers N.
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                resources: # one worker a CPU
                  requests: { cpu: "8", memory: 8Gi }
                  limits: { cpu: "8", memory: 8Gi }
