from tests.mqtt.conftest import serve as serve
