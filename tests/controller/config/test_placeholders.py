import re

import pytest

from controller.config.advice import warnings
from controller.config.loading import load_config
from controller.config.starter import starter_text
from tests.support.process import write_site


def placeholder_warnings(folder, extra):
    path = write_site(folder, 9000, extra=extra)
    path.write_text(path.read_text().replace('"secret"', '"7d1c0e55a9b3f264"', 1))
    return [line for line in warnings(load_config(path)) if "placeholder" in line]


def test_each_new_site_gets_an_operator_password_of_its_own():
    found = [re.search(r'operator_password = "(.*?)"', starter_text())[1] for _ in range(2)]
    assert found[0] != found[1]
    assert len(found[0]) == 32


@pytest.mark.parametrize(
    "text", ["...", "\u2026", " ", "XXXX", "<password>", "Password", "changeme", "change-me-0001"]
)
def test_a_placeholder_is_named_by_its_key(tmp_path, text):
    (warning,) = placeholder_warnings(tmp_path, f'web = {{ operator_password = "{text}" }}')
    assert warning.startswith("chargers[2].password, web.operator_password: ")


@pytest.mark.parametrize("text", ["open sésame", "a-long-enough-secret", "x7...k2p", "парольчик"])
def test_a_real_password_draws_no_warning(tmp_path, text):
    (warning,) = placeholder_warnings(tmp_path, f'web = {{ operator_password = "{text}" }}')
    assert "operator_password" not in warning
