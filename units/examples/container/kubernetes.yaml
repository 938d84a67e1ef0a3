# Push the image that the Dockerfile builds, and put its name below.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: denit-example
spec:
  selector:
    matchLabels: { app: denit-example }
  template:
    metadata:
      labels: { app: denit-example }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9100"
    spec:
      terminationGracePeriodSeconds: 30
      containers:
        - name: app
          image: denit-example
          imagePullPolicy: IfNotPresent
          env:
            - { name: DENIT_STOP_TIMEOUT, value: 28s }
            - { name: DENIT_LOG_FORMAT, value: json }
            # When the web server has failed for good, the container ends and is replaced.
            - { name: DENIT_ESSENTIAL, value: web }
          ports:
            - { name: web, containerPort: 8080 }
            - { name: denit, containerPort: 9100 }
          livenessProbe:
            httpGet: { path: /livez, port: denit }
          readinessProbe:
            httpGet: { path: /readyz, port: denit }
            periodSeconds: 5
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
