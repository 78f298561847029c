# A Prometheus for the four members of `renown up`. The rules take each job to be one network.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: renown
    static_configs:
      - targets: [127.0.0.1:26657, 127.0.0.1:26659, 127.0.0.1:26661, 127.0.0.1:26663]
    # With a token, best one of rpc.read_tokens:
    #   authorization: {credentials_file: token}
    # With rpc.tls_cert:
    #   scheme: https
    #   tls_config: {ca_file: ca.pem}
