set(bench "${CMAKE_CURRENT_LIST_DIR}/../../bench")
if(NOT CMAKE_BUILD_EARLY_EXPANSION AND NOT EXISTS "${SJ_EXPORT}/bench/sj_vectors.c")
    message(FATAL_ERROR "Run solarjax export, then: idf.py -DSJ_EXPORT=/absolute/path/to/RUN/export build")
endif()

idf_component_register(
    SRCS "main.c" "${bench}/sj_bench.c" "${bench}/sj_replay.c"
         "${bench}/tflm_engine.cc" "${SJ_EXPORT}/bench/sj_vectors.c"
    PRIV_INCLUDE_DIRS "${bench}")
