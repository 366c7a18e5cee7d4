idf_component_register(SRCS "main.c" "network.c" "store.c" PRIV_INCLUDE_DIRS ".")
