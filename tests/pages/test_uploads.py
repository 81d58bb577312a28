from streamlit.runtime.memory_uploaded_file_manager import MemoryUploadedFileManager

from tests.known import HUDSON_BAY
from tests.pages.driving import space, start, upload


def test_streamlit_does_not_keep_an_upload_that_the_workspace_has_taken(monkeypatch):
    managers, add = [], MemoryUploadedFileManager.add_file
    monkeypatch.setattr(
        MemoryUploadedFileManager, "add_file", lambda self, *given: managers.append(self) or add(self, *given)
    )
    app = upload(start(), "hares.csv", HUDSON_BAY.read_bytes())
    assert space(app).dataset and managers and not any(each.get_stats() for each in managers)
