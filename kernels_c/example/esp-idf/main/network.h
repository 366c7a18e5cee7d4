#pragma once

#include <stdbool.h>

/* Joins the Wi-Fi network of the configuration. False if that has not worked after some seconds. */
bool network_join(void);

/* Turns the radio off, after network_join, whatever that returned. */
void network_leave(void);
