#pragma once

/* Joins the Wi-Fi network of the configuration, and rejoins it whenever it is lost. Does not wait. */
void network_start(void);
