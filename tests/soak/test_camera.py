from tests.firmware_bridge.camera import check_no_edge_is_lost


def test_a_camera_line_loses_no_edge_in_an_hour():
    check_no_edge_is_lost(minutes=60)
