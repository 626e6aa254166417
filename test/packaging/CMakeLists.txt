tidepool_add_script_tests(packaging_test SingleFile Installed Vendored Packages Configuring)
set_tests_properties(packaging_test.SingleFile PROPERTIES COST 100) # The longest goes first.
