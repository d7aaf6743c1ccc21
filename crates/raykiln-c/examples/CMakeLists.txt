cmake_minimum_required(VERSION 3.13)
project(raykiln_examples C)

find_package(raykiln 0.1 REQUIRED)

add_executable(lifecycle lifecycle.c)
target_link_libraries(lifecycle PRIVATE raykiln::raykiln)

add_executable(command_buffers command_buffers.c)
target_link_libraries(command_buffers PRIVATE raykiln::static)

add_executable(picking picking.c)
target_link_libraries(picking PRIVATE raykiln::raykiln)
