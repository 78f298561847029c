# Each job is one network, and its name begins with renown.
groups:
  - name: renown
    rules:
      - alert: RenownNodeDown
        expr: up{job=~"renown.*"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."

      - alert: RenownNodeNotReady
        expr: renown_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not ready. Its /ready says why."

      - alert: RenownChainHalted
        expr: max by (job) (changes(renown_height[2m])) == 0 and max by (job) (min_over_time(renown_mempool_transactions[2m])) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Transactions wait in {{ $labels.job }}, and no block comes."

      - alert: RenownNodeBehind
        expr: renown_height < on (job) group_left () max by (job) (renown_height offset 1m)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is more than a minute behind the chain."

      - alert: RenownMemberMissing
        expr: max by (job, member, address) (renown_member_missing and on (job, instance) renown_ready == 1) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The chain records {{ $labels.member }} as missing."

      - alert: RenownNoSpareVoter
        expr: min by (job) (renown_spare_weight and renown_voters > 3 and renown_ready == 1) < 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "One more voter down halts {{ $labels.job }}."

      - alert: RenownMemberProvenFaulty
        expr: max by (job, member, address) (renown_member_fault_height) > max by (job, member, address) (max_over_time(renown_member_fault_height[1h] offset 15m))
        labels: {severity: critical}
        annotations:
          summary: "The chain holds new evidence against {{ $labels.member }}."

      - alert: RenownPeerUnlinked
        expr: renown_peer_up == 0 and on (job, address) renown_member_power > 0 and on (job, instance) renown_ready == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no link to the member {{ $labels.peer }}."

      - alert: RenownRoundsFailing
        expr: max by (job) (rate(renown_failed_rounds_total[5m]) / rate(renown_blocks_total[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "In {{ $labels.job }}, more than one round fails for every ten blocks."

      - alert: RenownMempoolFull
        expr: rate(renown_mempool_refused_total{reason="full"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} turns clients away because its mempool is full."

      - alert: RenownSlowDisk
        expr: histogram_quantile(0.99, sum by (job, instance, le) (rate(renown_disk_sync_seconds_bucket[5m]))) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One sync in a hundred takes over 250 ms on {{ $labels.instance }}."
