# Untried: never run. It expects a folder `project` beside this file, made by `notifier init`,
# with the secrets in secrets.env here instead of in project/.env.
services:
  notifier:
    build: {context: .., dockerfile: deploy/Dockerfile}
    restart: unless-stopped
    stop_grace_period: 75s
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    env_file: [{path: secrets.env, required: false}]
    tmpfs: [/tmp]
    volumes:
      - ./project:/project
      - state:/project/state
    # Needs `web: {listen: "0.0.0.0:8080"}` in the config.
    ports: ["127.0.0.1:8080:8080"]
volumes:
  state:
