"""A kernel gives its result whatever becomes of the cache, and says what went wrong."""

import numba
import pytest

from flagbot_ros import kernel_cache
from flagbot_ros.compiled import kernel


def triple(number):
    return 3 * number


@pytest.fixture
def use_cache(monkeypatch):
    def use_cache(root):
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(root))
        kernel_cache._folder.cache_clear()

    yield use_cache
    kernel_cache._folder.cache_clear()


def is_loaded():
    compiled = kernel(triple)
    assert compiled(14) == 42
    return bool(compiled.stats.cache_hits)


def test_nowhere_to_write(use_cache, tmp_path, capsys):
    (tmp_path / "a file").touch()
    use_cache(tmp_path / "a file")
    assert not is_loaded() and not is_loaded()
    assert capsys.readouterr().err.count("set XDG_CACHE_HOME") == 1


def test_a_full_disk(use_cache, tmp_path, capsys, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    use_cache(tmp_path)
    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "save", fail)
    assert not is_loaded()
    assert "cannot write" in capsys.readouterr().err


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("rest", [0, 1], ids=["cut", "zeroed within"])
def test_a_damaged_file_is_replaced(use_cache, tmp_path, capsys, ending, rest):
    use_cache(tmp_path)
    assert not is_loaded()
    (file,) = tmp_path.rglob(f"*.{ending}")
    content = file.read_bytes()
    file.write_bytes(content[:100] + (bytes(300) + content[400:]) * rest)
    assert not is_loaded() and is_loaded()
    assert capsys.readouterr().err.count("is damaged") == 1


def test_a_change_in_what_a_kernel_imports_leaves_the_old_cache(use_cache, tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "__file__", str(tmp_path / "kernel_cache.py"))
    (tmp_path / "outer.py").write_text("from flagbot_ros.inner import grow\n@kernel\n")
    (tmp_path / "inner.py").write_text("from flagbot_ros.sizes import SIZE\n@kernel\n")
    folders = []
    for size in (1, 2, 1):
        (tmp_path / "sizes.py").write_text(f"SIZE = {size}")
        use_cache(tmp_path)
        folders.append(kernel_cache._folder(tmp_path / "outer.py"))
    assert folders[0] == folders[2] != folders[1]
