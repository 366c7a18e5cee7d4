files: ["stategrid/Solar station site 3 *.xlsx"]
