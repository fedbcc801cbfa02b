from planners.flow import plan, check_options
