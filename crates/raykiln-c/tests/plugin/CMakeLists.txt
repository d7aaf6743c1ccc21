cmake_minimum_required(VERSION 3.13)
project(raykiln_plugin C)

find_package(raykiln 0.1 REQUIRED)

add_library(plugin MODULE plugin.c)
target_link_libraries(plugin PRIVATE raykiln::static)
