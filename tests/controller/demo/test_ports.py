import socket

from controller.demo.broker import LOOPBACK, free_ports


def test_a_free_port_goes_to_no_one_else_until_its_server_takes_it():
    held = free_ports(100)
    assert len(set(held)) == len(held)
    for _ in range(2000):
        with socket.create_server((LOOPBACK, 0)) as other:
            assert other.getsockname()[1] not in held
    with socket.create_server((LOOPBACK, held[0])):
        socket.create_connection((LOOPBACK, held[0])).close()
