# To use the runtime in another project, add this folder to its EXTRA_COMPONENT_DIRS.
set(root "${CMAKE_CURRENT_LIST_DIR}/../../..")
file(GLOB runtime "${root}/src/*.c")

idf_component_register(
    SRCS ${runtime} "solarjax_esp.c"
    INCLUDE_DIRS "include" "${root}/include"
    PRIV_REQUIRES esp_http_client esp_partition mbedtls)
