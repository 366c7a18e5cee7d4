# idf.py set-target esp32s3 menuconfig build flash monitor
cmake_minimum_required(VERSION 3.16)
set(EXTRA_COMPONENT_DIRS "${CMAKE_CURRENT_LIST_DIR}/../solarjax")
include($ENV{IDF_PATH}/tools/cmake/project.cmake)
project(solar_forecaster)
