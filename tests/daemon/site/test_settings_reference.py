"""docs/settings.md says what the settings models say."""

import re

from bega_daemon.site.setting_keys import all_keys, fields_at
from bega_daemon.site.site_file import SiteFile
from tests.daemon.site.settings_reference import PAGE, page


def test_the_reference_is_up_to_date():
    remedy = "run python -m tests.daemon.site.settings_reference"
    assert PAGE.read_text(encoding="utf-8") == page(), remedy


def test_every_setting_is_described():
    assert [key for key in all_keys() if not fields_at(key[:-1])[key[-1]].description] == []


def test_the_example_on_the_page_is_valid_but_for_its_slip(tmp_path):
    example = re.search(r"```toml\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1]
    (tmp_path / "site.toml").write_text(example.replace("setle_s", "settle_s"))
    assert list(SiteFile(tmp_path / "site.toml").settings().sources) == ["north"]
