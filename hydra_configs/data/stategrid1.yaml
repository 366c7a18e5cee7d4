files: ["stategrid/Solar station site 1 *.xlsx"]
