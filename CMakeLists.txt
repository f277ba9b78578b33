cmake_minimum_required(VERSION 3.22)
project(rdkf_ros)

option(RDKF_MESSAGES_ONLY "Build the messages alone, as rdkf_ros.bootstrap does" OFF)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES geometry_msgs std_msgs)
ament_export_dependencies(rosidl_default_runtime)

# The ROS 2 wheels name the Python and NumPy headers of the machine that built them, and CMake
# stops at a folder that does not exist. The generator adds this machine's own.
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS imported)
  get_property(folders TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
  list(FILTER folders EXCLUDE REGEX "^/opt/python/")
  set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES ${folders})
endforeach()

if(RDKF_MESSAGES_ONLY)
  ament_package()
  return()
endif()

# The generator has installed a Python package of this name, and a second
# ament_python_install_package would collide with it. So the sources join that package, and
# their __init__.py takes the place of its empty one, whichever of the two is installed last.
configure_file(rdkf_ros/__init__.py rosidl_generator_py/rdkf_ros/__init__.py COPYONLY)
file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}"
  rdkf_ros/*.py rdkf_ros/*.json rdkf_ros/py.typed)
foreach(source IN LISTS sources)
  get_filename_component(folder "${source}" DIRECTORY)
  install(FILES "${source}" DESTINATION "${PYTHON_INSTALL_DIR}/${folder}")
endforeach()

install(
  PROGRAMS
    scripts/filter_node
    scripts/host
    scripts/rdkf
    scripts/simulator
    scripts/tolerance_service
    scripts/visualiser
  DESTINATION lib/${PROJECT_NAME})
# On PATH as well, so that `rdkf` is the same command in every kind of installation.
install(PROGRAMS scripts/rdkf DESTINATION bin)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME}
  PATTERN "*.pyc" EXCLUDE PATTERN "__pycache__" EXCLUDE)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # From the build folder, so that the tests import the installed package and leave no files.
  ament_add_pytest_test(pytest test
    WORKING_DIRECTORY "${PROJECT_BINARY_DIR}"
    ENV PYTHONDONTWRITEBYTECODE=1 RDKF_TEST_WITHOUT_PIP=1
    TIMEOUT 1800)
endif()

ament_package()
