"""From whole batches to stored records, and what is kept between them."""
