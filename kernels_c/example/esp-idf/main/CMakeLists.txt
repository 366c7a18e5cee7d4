idf_component_register(SRCS "main.c" "network.c" PRIV_INCLUDE_DIRS ".")
