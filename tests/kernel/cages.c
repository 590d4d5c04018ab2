/*
 * Cages for a kernel with no hardware: I2C adapters and network cards that serve memory images.
 *
 * In /sys/kernel/debug/cages, one write of an image (in the optoe layout) inserts a module into
 * the cage of that name, and a write of one byte pulls it. `stuck` is an errno for all transfers.
 */
#include <linux/debugfs.h>
#include <linux/etherdevice.h>
#include <linux/ethtool.h>
#include <linux/i2c.h>
#include <linux/module.h>
#include <linux/platform_device.h>

struct cage {
	const char *name;
	int bus, mux, channel; /* mux 0: on the bus itself */
	const char *driver;    /* of a card, whose answer for an empty cage is `empty` */
	int empty;
	size_t size;
	u8 page, pointer[2], image[4096];
};

static struct cage cages[] = {
	{"plain", 41}, {"smbus", 42}, {"bridge", 43}, {"at24", 44},
	{"left0", 45, 0x70, 0}, {"left1", 45, 0x70, 1},
	{"right0", 45, 0x71, 0}, {"right1", 45, 0x71, 1},
	{"intel0", .driver = "i40e", .empty = -EINVAL},
	{"broadcom0", .driver = "bnxt_en", .empty = -EOPNOTSUPP},
	{"mellanox0", .driver = "mlx5_core", .empty = 0},
};
enum { SMBUS_BUS = 42, BRIDGE_BUS = 43, MUX_BUS = 45 };
#define each_cage(c) for (c = cages; c < cages + ARRAY_SIZE(cages); c++)

static DEFINE_MUTEX(lock);
static u8 mux_control[2];
static u32 stuck;

static bool is_sfp(struct cage *c) { return c->image[0] == 3; }

static bool answers(struct cage *c, int address)
{
	return c->size && (address == 0x50 || (address == 0x51 && is_sfp(c)));
}

static u8 byte_at(struct cage *c, int address, int page, int offset)
{
	size_t at = 256 * (address - 0x50) + (offset < 128 ? 0 : 128 * page) + offset;

	return at < c->size ? c->image[at] : 0;
}

/* All the modules on open channels answer at once, and a 0 from any of them wins. */
static bool ask_modules(int bus, struct i2c_msg *m)
{
	bool answered = false;
	struct cage *c;
	int i;

	if (m->flags & I2C_M_RD)
		memset(m->buf, 0xFF, m->len);
	each_cage(c) {
		bool open = !c->mux || mux_control[c->mux & 1] >> c->channel & 1;
		u8 *pointer = &c->pointer[m->addr & 1];

		if (c->bus != bus || !open || !answers(c, m->addr))
			continue;
		answered = true;
		for (i = 0; i < m->len; i++) {
			bool at_page = *pointer == 127 && !is_sfp(c);

			if (m->flags & I2C_M_RD)
				m->buf[i] &= at_page ? c->page : byte_at(c, m->addr, c->page, *pointer);
			else if (i && at_page)
				c->page = 128 * (m->buf[i] + 1) < c->size ? m->buf[i] : 0;
			*pointer = i || m->flags & I2C_M_RD ? *pointer + 1 : m->buf[0];
		}
	}
	return answered;
}

static int transfer(struct i2c_adapter *adapter, struct i2c_msg *messages, int count)
{
	int result = stuck ? -stuck : count;
	struct i2c_msg *m;

	mutex_lock(&lock);
	for (m = messages; m < messages + count && result > 0; m++) {
		if (adapter->nr != MUX_BUS || (m->addr & ~1) != 0x70) {
			if (!ask_modules(adapter->nr, m))
				result = adapter->nr == BRIDGE_BUS ? -ETIMEDOUT : -ENXIO;
		} else if (m->flags & I2C_M_RD) {
			memset(m->buf, mux_control[m->addr & 1], m->len);
		} else if (m->len) {
			mux_control[m->addr & 1] = m->buf[m->len - 1];
		}
	}
	mutex_unlock(&lock);
	return result;
}

static u32 functions(struct i2c_adapter *adapter)
{
	return I2C_FUNC_SMBUS_EMUL | (adapter->nr == SMBUS_BUS ? 0 : I2C_FUNC_I2C);
}

static const struct i2c_algorithm algorithm = {.master_xfer = transfer, .functionality = functions};

static struct cage *cage_of(struct net_device *card) { return *(struct cage **)netdev_priv(card); }

static int read_page(struct net_device *card, const struct ethtool_module_eeprom *asked,
		     struct netlink_ext_ack *remark)
{
	struct cage *c = cage_of(card);
	int i, result;

	mutex_lock(&lock);
	result = answers(c, asked->i2c_address) ? asked->length : c->empty;
	for (i = 0; i < result; i++)
		asked->data[i] = byte_at(c, asked->i2c_address, asked->page, asked->offset + i);
	mutex_unlock(&lock);
	return result;
}

static int describe_image(struct net_device *card, struct ethtool_modinfo *info)
{
	struct cage *c = cage_of(card);

	info->type = is_sfp(c) ? ETH_MODULE_SFF_8472 : ETH_MODULE_SFF_8636;
	info->eeprom_len = min_t(size_t, c->size, 640);
	return c->size ? 0 : c->empty;
}

static int read_image(struct net_device *card, struct ethtool_eeprom *asked, u8 *data)
{
	mutex_lock(&lock);
	memcpy(data, cage_of(card)->image + asked->offset, asked->len);
	mutex_unlock(&lock);
	return 0;
}

static const struct ethtool_ops paged = {.get_module_eeprom_by_page = read_page};
static const struct ethtool_ops unpaged = {
	.get_module_info = describe_image, .get_module_eeprom = read_image};
static const struct net_device_ops no_traffic;

/* The card's driver is only a name in sysfs. */
static int add_card(struct cage *c)
{
	struct platform_driver *driver = kzalloc(sizeof(*driver), GFP_KERNEL);
	struct net_device *card = alloc_netdev(sizeof(c), c->name, NET_NAME_USER, ether_setup);
	struct platform_device *device = platform_device_register_simple(c->driver, -1, NULL, 0);

	if (!driver || !card || IS_ERR(device))
		return -ENOMEM;
	driver->driver.name = c->driver;
	*(struct cage **)netdev_priv(card) = c;
	card->netdev_ops = &no_traffic;
	card->ethtool_ops = strcmp(c->driver, "i40e") ? &paged : &unpaged;
	SET_NETDEV_DEV(card, &device->dev);
	return platform_driver_register(driver) ?: register_netdev(card);
}

static int add_adapter(int bus)
{
	struct i2c_adapter *adapter = kzalloc(sizeof(*adapter), GFP_KERNEL);

	if (!adapter)
		return -ENOMEM;
	adapter->nr = bus;
	adapter->algo = &algorithm;
	strcpy(adapter->name, bus == BRIDGE_BUS ? "CP2112 SMBus Bridge on hidraw0" : "cages");
	return i2c_add_numbered_adapter(adapter);
}

static ssize_t swap_module(struct file *file, const char __user *image, size_t size, loff_t *at)
{
	struct cage *c = file->private_data;
	bool failed;

	mutex_lock(&lock);
	failed = size > sizeof(c->image) || copy_from_user(c->image, image, size);
	c->size = failed || size == 1 ? 0 : size;
	c->page = 0;
	mutex_unlock(&lock);
	return failed ? -EINVAL : size;
}

static const struct file_operations cage_file = {.open = simple_open, .write = swap_module};

static int __init start(void)
{
	struct dentry *folder = debugfs_create_dir("cages", NULL);
	int error = 0, last_bus = 0;
	struct cage *c;

	debugfs_create_u32("stuck", 0600, folder, &stuck);
	each_cage(c) {
		debugfs_create_file(c->name, 0200, folder, c, &cage_file);
		if (c->driver)
			error = error ?: add_card(c);
		else if (c->bus != last_bus)
			error = error ?: add_adapter(last_bus = c->bus);
	}
	return error;
}

module_init(start);
MODULE_LICENSE("GPL"); /* the kernel lends debugfs to no other module */
