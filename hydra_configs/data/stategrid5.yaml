files: ["stategrid/Solar station site 5 *.xlsx"]
