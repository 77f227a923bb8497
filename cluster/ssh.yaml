# Ray's cluster launcher, for machines reached by SSH. See docs/lookup/cluster-launch.md.
cluster_name: mlls-dist

provider:
  type: local
  head_ip: head.example.org
  worker_ips: [node1.example.org, node2.example.org]

auth:
  ssh_user: mlls
  ssh_private_key: ~/.ssh/mlls_cluster # copied to the head, which sets up the workers

auth_mode: token # `ray up` copies this machine's token to every node

# One archive for all nodes, which need identical source. Its path is relative to where `ray up` runs.
file_mounts:
  ~/mlls/mlls-dist.tar.gz: dist/mlls-dist.tar.gz

setup_commands:
  - python3.11 -m venv ~/mlls/venv
  - ~/mlls/venv/bin/pip install ~/mlls/mlls-dist.tar.gz "ray[default]==2.61.0"

# `ray up` runs these on a live cluster too, hence the stop. It ends every Ray process of the account.
head_start_ray_commands:
  - ~/mlls/venv/bin/ray stop
  - >-
    RAY_USAGE_STATS_REPORT_URL=disabled ~/mlls/venv/bin/ray start --head --port=6379
    --autoscaling-config=~/ray_bootstrap_config.yaml --include-dashboard=false --disable-usage-stats

worker_start_ray_commands:
  - ~/mlls/venv/bin/ray stop
  - ~/mlls/venv/bin/ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
