"""What a user can see and do in a form, without a browser. Hidden controls are out of reach."""

import base64
import html
import io
import re
import zipfile

import ipywidgets


def send(button, name, content):
    """Gives an upload button the message that a browser would."""
    about = {"name": name, "type": "", "size": len(content)}
    if ipywidgets.__version__.startswith("7."):
        button.set_state({"metadata": [about], "data": [memoryview(content)]})
        button.set_state({"_counter": button._counter + 1})
    else:
        button.set_state({"value": [about | {"content": memoryview(content), "last_modified": 0}]})


def visible(widget):
    if widget.layout.display != "none":
        yield widget
        for child in getattr(widget, "children", ()):
            yield from visible(child)


def markup(widget):
    shown = (w.value for w in visible(widget) if isinstance(w, ipywidgets.HTML))
    return " ".join(value for value in shown if not value.startswith("<style>"))


def text(widget):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup(widget))).split())


def plain(markup):
    """The words that are in view before anything is unfolded."""
    return " ".join(html.unescape(re.sub("<details>.*?</details>|<[^>]*>", " ", markup)).split())


def run(form):
    user = User(form, "settings")
    user.press("Run the analysis")
    return user.sees


def download(form):
    (address,) = re.findall(r'base64,([^"]*)">Download', markup(form.show("save").widget))
    return zipfile.ZipFile(io.BytesIO(base64.b64decode(address)))


class User:
    def __init__(self, form, *names):
        self.widget = form.show(*names).widget

    @property
    def sees(self):
        return text(self.widget)

    def controls(self, label):
        return [w for w in visible(self.widget) if getattr(w, "description", "") == label]

    def control(self, label):
        return self.controls(label)[0]

    def beside(self, label):
        """The words in the same box as a control."""
        control = self.control(label)
        return next(text(w) for w in visible(self.widget) if control in getattr(w, "children", ()))

    def upload(self, name, content):
        button = next(w for w in visible(self.widget) if isinstance(w, ipywidgets.FileUpload))
        send(button, name, content if isinstance(content, bytes) else content.encode())

    def choose(self, label, option):
        control = self.control(label)
        labels = list(control._options_labels)
        several = isinstance(option, list)
        index = [labels.index(each) for each in option] if several else labels.index(option)
        control.set_state({"index": index})

    def enter(self, label, value):
        self.control(label).set_state({"value": value})

    def press(self, label):
        self.control(label).click()

    @property
    def answers(self):
        """The button for each reading on offer, by its words."""
        rows = (w for w in visible(self.widget) if "demog-option" in w._dom_classes)
        return {text(row): row.children[0] for row in rows}

    def answer(self, words):
        (button,) = (button for offer, button in self.answers.items() if words in offer)
        button.click()
