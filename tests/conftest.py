def pytest_addoption(parser):
    parser.addoption("--seeds", default="0:4", metavar="FIRST:END", help="the seeds of the tests in tests/properties")


def pytest_generate_tests(metafunc):
    if "property_seed" in metafunc.fixturenames:
        metafunc.parametrize("property_seed", range(*map(int, metafunc.config.getoption("seeds").split(":"))))
