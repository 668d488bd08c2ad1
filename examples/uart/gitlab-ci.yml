# A job for .gitlab-ci.yml, on a runner that has pic3 and Yosys.
failure-rate:
  script: ./budget.sh hardened.v
  artifacts:
    when: always
    paths: [budget.cert]
    reports:
      junit: budget.xml
