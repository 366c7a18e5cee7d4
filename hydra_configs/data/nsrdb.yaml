files: [nsrdb/2598300_*.csv]
