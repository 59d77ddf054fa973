<?php

declare(strict_types=1);

return ['path' => '/', 'domain' => 'shop.example', 'secure' => false];
