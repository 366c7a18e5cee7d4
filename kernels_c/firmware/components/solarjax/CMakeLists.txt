# To use the runtime from this tree, add this folder to a project's EXTRA_COMPONENT_DIRS. solarjax export writes a
# component that holds the runtime and the model, and so needs nothing outside its folder.
set(root "${CMAKE_CURRENT_LIST_DIR}/../../..")
file(GLOB runtime "${root}/src/*.c")

idf_component_register(
    SRCS ${runtime} "solarjax_esp.c"
    INCLUDE_DIRS "include" "${root}/include"
    PRIV_REQUIRES esp_http_client esp_partition mbedtls)

# The flags of the published instruction counts, whatever the project's own are. Link-time optimisation would part
# the S3's assembly from its macros.
if(CMAKE_C_COMPILER_ID STREQUAL "GNU")
    target_compile_options(${COMPONENT_LIB} PRIVATE -Os -fno-schedule-insns -fno-lto)
endif()
