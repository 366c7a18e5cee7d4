# idf.py -DSJ_EXPORT=/absolute/path/to/RUN/export build flash
cmake_minimum_required(VERSION 3.16)
include($ENV{IDF_PATH}/tools/cmake/project.cmake)
project(solarjax_bench)
