/* A libmodbus server whose floats are laid out by libmodbus, not by us.
 *
 * Usage: modbus_server tcp PORT | modbus_server rtu DEVICE
 *
 * Input registers 0..399 hold the float 0.5 + n at offset 2n, low word first. Holding register n
 * holds n - 100. Every third coil and every second discrete input is set.
 */
#include <modbus/modbus.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    int tcp = strcmp(argv[1], "tcp") == 0;
    modbus_t *link = tcp ? modbus_new_tcp("127.0.0.1", atoi(argv[2]))
                         : modbus_new_rtu(argv[2], 115200, 'N', 8, 1);
    modbus_mapping_t *map = modbus_mapping_new(40, 40, 200, 400);
    for (int n = 0; n < 40; n++) {
        map->tab_bits[n] = n % 3 == 0;
        map->tab_input_bits[n] = n % 2 == 0;
    }
    for (int n = 0; n < 200; n++) {
        map->tab_registers[n] = (uint16_t)(n - 100);
        modbus_set_float(0.5f + n, map->tab_input_registers + 2 * n);
    }
    modbus_set_slave(link, 1);
    int listener = tcp ? modbus_tcp_listen(link, 1) : modbus_connect(link);
    if (listener < 0) return 1;
    puts("ready");
    fflush(stdout);
    while (!tcp || modbus_tcp_accept(link, &listener) >= 0) {
        uint8_t request[MODBUS_MAX_ADU_LENGTH];
        int length;
        while ((length = modbus_receive(link, request)) >= 0) {
            if (length > 0) modbus_reply(link, request, length, map);
        }
        if (!tcp) break;
        modbus_close(link);
    }
    return 0;
}
