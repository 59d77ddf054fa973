<?php

declare(strict_types=1);

namespace App\Http\Middleware;

/** Applications up to Laravel 10 have this subclass, so the cookie's exemption must reach it. */
final class EncryptCookies extends \Illuminate\Cookie\Middleware\EncryptCookies
{
}
